"""Steps in time: a model that is solved again and again, while its states change."""
