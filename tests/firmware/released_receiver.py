"""Listens to URLs until standard input closes, and prints what came. Any commit's `locomode_deploy` can run it."""

import json
import select
import sys
from collections import Counter

from locomode_deploy import links

with links.Sources(sys.argv[1:]) as sources:
    print(json.dumps({"urls": [link.url for link in sources.links], "code": links.__file__}), flush=True)
    heard, told = Counter(), False
    while not select.select([sys.stdin], [], [], 0)[0]:
        heard.update(f"{packet.format}:{packet.node}" for _, packet, _ in sources.receive(0.05))
        if not told and min(heard["uwb:1"], heard["locomode:5"]) > 130:  # over a second, so health was due
            told = not print("enough", flush=True)
    bad = [(link.decoder.malformed, link.decoder.last_problem, link.refused) for link in sources.links]
    print(json.dumps({"heard": sorted(+heard), "bad": bad}))
