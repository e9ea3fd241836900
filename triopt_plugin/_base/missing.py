"""Text that stands for a missing value, in files and in the text columns of a frame alike."""

# What a spreadsheet shows where a formula failed: in English, and then as Excel translates it.
_SPREADSHEET_ERRORS = """
    #n/a #div/0! #value! #ref! #name? #num! #null! #spill! #calc! #error! #field! #blocked! #connect!
    err:502 err:503 err:504 err:522 err:523
    #nv #wert! #bezug! #zahl! #valeur! #nom? #nombre! #nul! #n/d #¡div/0! #¡valor! #¡ref! #¿nombre? #¡num!
    #valor! #valore! #rif! #nome? #núm! #n/b #deel/0! #waarde! #verw! #naam? #getal! #н/д #дел/0! #знач!
"""
MISSING_TEXT = frozenset({"", "na", "n/a", "<na>", "nan", "null", "*", "?", *_SPREADSHEET_ERRORS.split()})
# Among numbers these mark a gap too, as FRED and the World Bank write it. Among words they may be levels.
MISSING_NUMBER = frozenset({".", "..", "...", "…", "-", "--", "\u2013", "\u2014", "-nan", "none"})
