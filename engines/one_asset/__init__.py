"""One asset with a barrier, a one-touch, a Bermudan digital or cash dividends."""
