# A corner's place in a chequerboard's lattice, in squares.

int32 col
int32 row
