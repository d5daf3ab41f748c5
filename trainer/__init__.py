from lpvff.trainer.training import train
