"""The workspace's Parquet store."""

from stve.data.store.store import Store
from stve.data.store.transaction import Transaction

__all__ = ["Store", "Transaction"]
