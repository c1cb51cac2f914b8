"""Files that a reader of text cannot take, by their first bytes, and what to do with each."""

AS_CSV = "save the table as CSV"
TUPLES = rb"\s*\[?[({\[][^][(){}\n]+[, ][^][(){}\n]+[)}\]](,?\r?\n\s*|, )[({\[]"  # It matches "(0, 1), (".
FOREIGN = {
    rb"PK\x03\x04.*(\[Content_Types|opendocument|xl/)|\xd0\xcf\x11\xe0": f"a spreadsheet; {AS_CSV}",
    rb"PK\x03\x04|7z\xbc\xaf|Rar!\x1a|.{257}ustar *\0|\x04\x22\x4d\x18": "a zip or other archive; unpack it",
    rb"MATLAB [57]\.[03] MAT": "a MATLAB file; save the array with writematrix",
    rb"\x89HDF\r\n": f"an HDF5 file; load it with h5py, and {AS_CSV}",
    rb"\x93NUMPY": "a NumPy array; leave format= out",
    rb"PAR1\x15": f"a Parquet file; {AS_CSV}",
    rb"ARROW1\0|FEA1.?.?.?\0": f"a Feather or Arrow file; load it with pyarrow, and {AS_CSV}",
    rb"\x80[\x02-\x05]": f"a Python pickle, which could run code; load it yourself, and {AS_CSV}",
    rb"RDX[23]\nX\n|X\n\0\0\0": f"R data (RDS or RData); {AS_CSV} with write.csv",
    rb"SQLite format 3\0": f"an SQLite database; {AS_CSV}",
    rb"<stata_dta>|\$FL[23]@": f"a Stata or SPSS file; {AS_CSV}",
    rb"\xe2\x9b\xbe gt": "a graph-tool file; save it as GraphML",
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a PDF or an image; give the data behind it",
}
# These are text, and so are looked for only where a table is expected and no format is named.
FOREIGN_TEXT = {
    rb'\s*(\{\s*"|\[\s*(\{\s*"|\[\s*[-"0-9]))': "JSON; load it with NetworkX or pandas, and pass the result",
    rb"(\s*%[^\n]*+)*+\s*(?i:@relation\s.*\n@attribute\s)": f"Weka's ARFF; {AS_CSV}",
    rb"\s*(strict\s+)?(di)?graph\s[^\n{]*\s*\{\s*\n": "Graphviz's DOT; load it with NetworkX, and pass that",
    rb"\s*(?i:<!doctype html|<html)": "a web page (HTML); download the raw file",
    TUPLES: "a list of tuples; drop its brackets",
}
