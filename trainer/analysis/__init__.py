"""What a trained model is worth: its fit on logs, baselines, uncertainty and closed-loop runs."""
