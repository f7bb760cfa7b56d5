"""What a run says: the verdict, and the page with its figures."""
