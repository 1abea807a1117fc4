import sys

from palmrt.pipeline.process import imports_of_a_step, logged

with imports_of_a_step():
    from palmrt.common.download import download

log, url, sha256, table, key = sys.argv[1:]
with logged(log):
    download(url, sha256, table, key)
