"""What each device, app and data set writes."""
