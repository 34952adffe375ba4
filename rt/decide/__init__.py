"""From scores to events: episodes, the patient's state and alarms."""
