function workspaces(folder, count, seed)
  % Has Octave save random workspaces. Number k holds the matrices [1 2; 3 k] and [1 0; 1 1] among other things.
  % The first holds all of those. The samples in the folder beside this file are from: workspaces("workspaces", 1, 0)
  rand("state", seed);
  warning("off", "all");
  save_header_format_string("# Created by Octave");
  for k = 1:count
    for format = {"text", "v6", "v7"}
      [name, option, things] = deal(sprintf("%s/%d.%s", folder, k, format{1}), ["-" format{1}], others(format{1}));
      kinds = {sparse([1 0; 1 1]) > 0, [1 0; 1 1], logical([1 0; 1 1]), int8([1 0; 1 1]), single([1 0; 1 1])};
      [A, B] = deal([1 2; 3 k], kinds{mod(k - 1, 5) + 1});
      layouts = {{"A1", A, "B1", B}, {"a1", A, "b1", B}, {"P1_0", A, "P1_1", B}, {"table", {A, B}}};
      space = among(layouts{randi(end)}, things, k == 1);
      for depth = 1:mod(k, 3)
        space = among({"problem", space}, things, k == 1);
      end
      if mod(k, 4) == 1  % an earlier state of the workspace comes first
        old = structfun(@(x) 7 * eye(2), space, "UniformOutput", false);
        save(option, name, "-struct", "old");
        save(option, "-append", name, "-struct", "space");
      else
        save(option, name, "-struct", "space");
      end
    end
  end
end

function things = others(format)
  [~, order] = sort([3 1 2]);
  things = {order, find([1 0 1]), struct(), struct("x", {}), struct("x", {1, "two"}), {}, [], zeros(3, 0), "", 1:4, ...
            {"lambda", "mu"}, {1, 2}, sparse([1 0; 0 2]) > 0, sparse(2, 2), eye(2), 2i, true, int16([1 2]), ...
            repmat("line\r\n", 1, 20), "\r", "\n\n", "x\n# name: A1\n# type: scalar\n7", ["abc"; "def"], ...
            repmat("a\n", [1 1 3]), ones(2, 1, 2), cell(1, 1, 2)};
  if strcmp(format, "text")
    things = [things, {@sin, @(x) order * x, @others, inline("x + 1"), "größe", char([228 10 133]), eye(2)(:, [2 1])}];
    things{end + 1} = struct("", 1, "a b", 2);
  elseif strcmp(format, "v7")
    things{end + 1} = ["a"; "b"; "c"];  % Octave 7 gives it a wrong length
  end
end

function space = among(pairs, things, every)
  if !every
    things = arrayfun(@(j) anything(things, 2), 1:4, "UniformOutput", false);
  end
  for j = 1:numel(things)
    pairs(end + (1:2)) = {sprintf("%s_%d", char("A" + randi(25) + 32 * (rand < 0.5)), j), things{j}};
  end
  space = struct();
  for j = randperm(numel(pairs) / 2)
    space.(pairs{2 * j - 1}) = pairs{2 * j};
  end
end

function value = anything(things, depth)
  if depth && rand < 0.2
    value = {anything(things, depth - 1); anything(things, depth - 1)};
  elseif depth && rand < 0.2
    value.first = anything(things, depth - 1);
    value.last = anything(things, depth - 1);
  else
    value = things{randi(end)};
  end
end
