"""Reads NYISO day-ahead zips with pandas and writes them to Postgres.

Usage: ingest_peer.py FOLDER DATABASE_URL to_sql|copy. Prints the seconds taken,
with Python's start and its imports left out.
"""

import io
import pathlib
import sys
import time
import zipfile

import pandas as pd
import sqlalchemy

folder, url, method = sys.argv[1:]
database = sqlalchemy.create_engine(url.replace("postgres://", "postgresql+psycopg2://"))
began = time.perf_counter()

days = []
for path in sorted(pathlib.Path(folder).glob("*.zip")):
    with zipfile.ZipFile(path) as archive:
        days += [pd.read_csv(archive.open(name), usecols=[0, 1, 3]) for name in sorted(archive.namelist())]
prices = pd.concat(days, ignore_index=True).set_axis(["hour", "zone", "price"], axis=1)
first = ~prices.duplicated(["hour", "zone"]).to_numpy()
prices["hour"] = pd.to_datetime(prices["hour"], format="%m/%d/%Y %H:%M").dt.tz_localize("America/New_York", ambiguous=first)

with database.begin() as connection:
    connection.exec_driver_sql("CREATE TABLE prices (hour timestamptz, zone text, price float8, PRIMARY KEY (hour, zone))")
    if method == "copy":
        text = io.StringIO(prices.to_csv(index=False, header=False))
        connection.connection.cursor().copy_expert("COPY prices FROM STDIN CSV", text)
    else:
        prices.to_sql("prices", connection, if_exists="append", index=False)
print(time.perf_counter() - began)
