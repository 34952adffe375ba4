"""Did the wearer fall, and did they get up again?"""
