"""`diagnose`, in one run, in several, or on Spark; `watch`; and `simulate`."""
