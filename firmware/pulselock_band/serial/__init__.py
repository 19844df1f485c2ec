"""The serial link to the laptop."""
