"""Protocol scripts, the schedule made from one, and the conductor that follows it."""
