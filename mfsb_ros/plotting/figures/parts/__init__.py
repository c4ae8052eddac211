"""What stills and animations are both made of: the sheet, its words, charts, swarms and walls."""
