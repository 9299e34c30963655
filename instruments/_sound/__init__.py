"""A sound card as the converter of a CW radar module."""
