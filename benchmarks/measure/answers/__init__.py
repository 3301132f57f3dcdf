"""The accuracy and the speed of predictions, and what stopping early costs."""
