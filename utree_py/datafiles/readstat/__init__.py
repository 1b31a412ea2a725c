"""SAS, SPSS and Stata files, through ReadStat."""
