"""Calls the plug-ins' `rig_admit` and `rig_record_stored`, each in a process that can be killed."""
