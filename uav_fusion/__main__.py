import sys

from uav_fusion.cli import main

sys.exit(main())
