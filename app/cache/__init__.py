"""Answers by key: in this process, and behind it in Redis or Valkey."""
