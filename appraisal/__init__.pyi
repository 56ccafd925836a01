from ._summary import summarise as summarise
