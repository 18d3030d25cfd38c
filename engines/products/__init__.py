"""What a contract pays, and when. Nothing here knows how it is priced."""
