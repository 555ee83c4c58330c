"""The factory's PostgreSQL database. psycopg is imported only when a connection is made."""

from rig.store.central.background import BackgroundSync
from rig.store.central.schema import set_up
from rig.store.central.upload import Uploader

__all__ = ["BackgroundSync", "Uploader", "set_up"]
