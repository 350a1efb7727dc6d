"""The formula parser and the vocabulary of terms."""
