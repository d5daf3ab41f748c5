"""lpvff schema"""

import json
from argparse import Namespace

from lpvff.trainer.config import Config


def run(arguments: Namespace) -> int:
    print(
        json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()}, indent=2)
    )
    return 0
