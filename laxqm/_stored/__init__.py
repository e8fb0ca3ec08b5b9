"""All that only the files of earlier releases need. It is frozen, since those files are.

Nothing else knows an old key, class name or fingerprint, so the other types are free to change.
When one does, the files in ``tests/release`` show whether this folder has to follow it.

| Release | JSON | Sweep files |
|---|---|---|
| 0.1.0 | format 1 | format 1 |
| 0.2.0 | format 1, for more classes | format 2 |

Model files need nothing here, since each format only adds keys to the one before.
"""
