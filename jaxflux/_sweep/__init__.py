"""From a user's call to chunks of work on every core and device."""
