"""Protocol scripts, and the schedule made from one."""
