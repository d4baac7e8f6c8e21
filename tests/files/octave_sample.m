% Writes octave_sample.txt, which the tests read: octave octave_sample.m
note = sprintf("two lines\n# name: A1\n# type: scalar\n7");
A1 = [1 2; 3 4.5];
B1 = eye(2);
C1 = sparse([0 1; -2 0]);
A2 = [1+2i 0; -1 3i];
B2 = sparse([1i 0; 2 1]);
C2 = logical([1 0; 1 1]);
table = {A1, B1, C1; A2, B2, C2};
odd = struct("a1", int32([1 2; 3 4]), "b1", eye(2)(:, [2 1]), "c1", single([0.5 1; 2 4]), "a2", 2i, "b2", true, "c2", 3);
turn = {eye(3)(:, [2 3 1]), eye(3)([2 3 1], :)};
settings.inner.Q1 = {-2, []; [], 1};
settings.inner.Q2 = {0, 1; -1, []};
steps = 1:5;
many = struct("x", {1, "two"});
stack = reshape(1:8, 1, 2, 2, 2);
handle = (@(A1) @(x) A1 * x)(9);
save_header_format_string("# Created by Octave");
save octave_sample.txt A1 B1 C1 A2 B2 C2 note table odd turn settings steps many stack handle
