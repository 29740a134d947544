"""Copy a run's predictions into one file or one database table."""
