"""Curves, surfaces and make-whole tables that are pasted into the workbench."""

from app.pasted.fields import Paste, read_paste

__all__ = ["Paste", "read_paste"]
