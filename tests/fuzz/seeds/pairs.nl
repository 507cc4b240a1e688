g3 1 1 0	# problem unknown
 8 8 0 0 5 	# vars, constraints, objectives, ranges, eqns
 3 0 3 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 4 0 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 16 0 	# nonzeros in Jacobian, obj. gradient
 0 0	# max name lengths: constraints, variables
 0 1 0 1 0	# common exprs: b,c,o,c1,o1
V8 0 0
o5
v1
n2
V9 1 1
3 1
o0
v8
n1
C0
o16
o54
3
o2
v9
v3
o35
o23
v3
n1
o15
v0
o3
n2
v0
o41
v3
C1
o16
o44
v2
C2
o16
v8
C3
n0
C4
n0
C5
n0
C6
n0
C7
n0
x2
1 1
2 1
r
4 -2
4 0
4 0
4 2
5 1 2
5 1 7
4 0
5 2 4
b
2 1
2 0
3
0 0 4
3
3
2 2
3
k7
2
4
6
9
11
13
14
J0 4
0 0
1 0
3 0
4 1
J1 2
2 0
6 1
J2 3
1 0
3 -1
7 1
J3 1
0 1
J4 1
4 1
J5 1
5 1
J6 3
2 -1
3 -1
5 1
J7 1
7 1
