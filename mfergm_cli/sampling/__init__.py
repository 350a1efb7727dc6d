"""The chain, exact enumeration and path sampling."""
