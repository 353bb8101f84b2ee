"""An electric boiler or heater, which turns spare power into heat that is worth something."""
