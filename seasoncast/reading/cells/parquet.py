"""A Parquet file, or a folder of them, as one frame."""

import io
import re
from os import PathLike

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from seasoncast.errors import InputError
from seasoncast.notes import Note, NoteKind
from seasoncast.reading.cells.limits import limits
from seasoncast.reading.refusals import notes_naming, use

# Arrow's errors can quote a whole schema.
LONGEST_QUOTED_ERROR = 200


def read_parquet(source: str | PathLike[str] | io.BytesIO) -> tuple[pd.DataFrame, list[Note]]:
    """Return the rows, and a caution if some of a folder's files lack a column."""
    try:
        data = ds.ParquetFileFormat().make_fragment(source) if isinstance(source, io.BytesIO) else dataset_in(source)
        parts = [data] if isinstance(source, io.BytesIO) else list(data.get_fragments())
        # A small file can unpack to a huge table, so count its cells before reading any.
        if sum(part.metadata.num_rows * part.metadata.num_columns for part in parts) > limits().cells:
            text = f"The data is over the limit of {limits().cells:,} cells."
            raise InputError(text, kind=NoteKind.PAST_LIMIT, remedy=use("Split it, or use {}.", "client"))
        # Beside a blank, long ids would be rounded as floats.
        frame = data.to_table().to_pandas(date_as_object=False, integer_object_nulls=True)
    except (pa.ArrowException, OSError) as error:
        raise not_parquet(error) from None
    names = [set(part.physical_schema.names) for part in parts] or [set()]
    partial = sorted(set.union(*names) - set.intersection(*names))
    return frame, notes_naming(NoteKind.SUSPECT, "Only some of the files have {}, taken as blank in the rest.", partial)


def dataset_in(folder: str | PathLike[str]) -> ds.Dataset:
    """Return a folder's files with the columns of them all. Arrow would go by the first, and read shop=007 as 7."""
    found = ds.dataset(folder, partitioning="hive")
    schemas = [part.physical_schema for part in found.get_fragments()]
    keys = [key for key in found.schema if not any(key.name in schema.names for schema in schemas)]
    padded = {key.name for key in keys for path in found.files if re.search(rf"/{re.escape(key.name)}=0\d", path)}
    key_schema = pa.schema([key.with_type(pa.string()) if key.name in padded else key for key in keys])
    schema = pa.unify_schemas([*schemas, key_schema], promote_options="permissive")
    return ds.dataset(folder, schema, partitioning=ds.partitioning(key_schema, flavor="hive"))


def not_parquet(error: Exception) -> InputError:
    """Return the refusal of what Arrow could not read."""
    text = f"Cannot read it as Parquet ({str(error)[:LONGEST_QUOTED_ERROR]}). "
    return InputError(f"{text}Give a file, or a folder of files whose columns agree in type.", kind=NoteKind.BAD_FILE)
