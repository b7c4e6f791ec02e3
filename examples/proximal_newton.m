function proximal_newton(input, output)
% Solve an l1-regularised logistic regression by a proximal Newton method.
%
% This function is an example of an external program that proxbench can run. It loads the problem
% from the .mat file named by input, and saves the solution x in the .mat file named by output.
% It also saves every iterate with its time and iteration counts, so that proxbench can draw the
% convergence curve from a single call. docs/black-boxes.md describes both files.

given = load(input);
if ~strcmp(given.loss, 'logistic') || given.intercept
    error('proximal_newton takes the logistic loss, with no intercept');
end
A = given.A; b = given.b; lambda = given.l1; x = given.x0;
objective = @(x) mean(log1p(exp(-b .* (A * x)))) + lambda * norm(x, 1);
if strcmp(given.clock_kind, 'cpu')
    read_clock = @() cputime;
else
    started = tic;
    read_clock = @() toc(started);
end

iterates = []; times = []; outer = []; inner = [];
seconds = 0; sweeps = 0;
for k = 1:100
    before = read_clock();
    p = 1 ./ (1 + exp(b .* (A * x)));
    g = -A' * (b .* p) / numel(b);
    r = norm(x - soft(x - g, lambda));
    if r <= given.tol
        break
    end
    H = full(A' * spdiags(p .* (1 - p) / numel(b), 0, numel(b), numel(b)) * A);
    [y, count] = minimise_model(x, g, H + 1e-6 * r * eye(numel(x)), lambda, min(0.5, r) * r);
    for halving = 1:30
        if objective(y) <= objective(x) + 1e-14
            break
        end
        y = (x + y) / 2;
    end
    x = y;
    seconds = seconds + read_clock() - before;

    % Recording the history is not part of the method, so it is left out of the time.
    sweeps = sweeps + count;
    iterates(:, k) = x; times(k) = seconds; outer(k) = k; inner(k) = sweeps;
end
save(output, 'x', 'iterates', 'times', 'outer', 'inner', '-v7');
end

function [y, sweeps] = minimise_model(x, g, H, lambda, accuracy)
% Minimise the model g'(y - x) + (y - x)'H(y - x) / 2 + lambda |y|_1 over y by cyclic coordinate
% descent, until the model's residual is at most accuracy or 1000 sweeps have been made.
y = x;
for sweeps = 1:1000
    for j = 1:numel(x)
        moved = soft(y(j) - g(j) / H(j, j), lambda / H(j, j));
        g = g + H(:, j) * (moved - y(j));
        y(j) = moved;
    end
    if norm(y - soft(y - g, lambda)) <= accuracy
        break
    end
end
end

function v = soft(v, threshold)
v = sign(v) .* max(abs(v) - threshold, 0);
end
