"""The steps of a daily run over a workspace, free of any orchestrator."""
