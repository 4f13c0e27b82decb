"""The one budget of false alarms that all statistical warnings share."""

FALSE_ALARMS = 0.01
"""The most often that clean data may raise any of them."""

SHARE = FALSE_ALARMS / 6
"""Of each check: contradiction, offset, saturation, drift, uncertainty, correlation. It divides it among its tests."""
