import sys

from palmrt.pipeline.process import lasting_imports, logged

with lasting_imports():
    from palmrt.common.download import download

log, url, sha256, table, key = sys.argv[1:]
with logged(log):
    download(url, sha256, table, key)
