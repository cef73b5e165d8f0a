"""`as_owner FOLDER... -- COMMAND`: give up root for the owner of the host's folders, then run the command.

So the results belong to the person who asked for them. Folders that Docker has just made are root's and
empty; they go to that owner too, or else to the image's own user. Only root's own files keep root.
"""

import os
import pwd
import sys


def main() -> None:
    split = sys.argv.index("--")
    folders, command = sys.argv[1:split], sys.argv[split + 1 :]
    if os.getuid() == 0:
        owners = [(status.st_uid, status.st_gid) for status in map(os.stat, folders) if status.st_uid]
        fresh = [folder for folder in folders if os.stat(folder).st_uid == 0 and not os.listdir(folder)]
        if len(owners) + len(fresh) == len(folders):
            user, group = owners[0] if owners else pwd.getpwnam("twinhop")[2:4]
            for folder in fresh:
                os.chown(folder, user, group)
            os.setgroups([])
            os.setgid(group)
            os.setuid(user)
    os.execvp(command[0], command)


if __name__ == "__main__":
    main()
