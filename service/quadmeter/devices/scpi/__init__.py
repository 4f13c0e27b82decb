"""The built-in driver, for instruments that speak SCPI."""
