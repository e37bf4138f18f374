"""From a user's speech and noise to a report on the bound."""
