"""The Stateclear service: its routes, commands, dashboard and storage."""

from app import aliases

aliases.install()
