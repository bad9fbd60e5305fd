"""The magnetic Carnot cycle: its state machine, and the model that plans and gates it."""

from controller.procedures.carnot.cycle import Carnot

__all__ = ["Carnot"]
