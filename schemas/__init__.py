"""The wire: requests and answers as pydantic models."""
