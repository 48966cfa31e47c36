// The search of alpha_beta_python.py, in C++.
#include <algorithm>

constexpr int WIN = 1000;
constexpr int COLUMN_ORDER[] = {3, 2, 4, 1, 5, 0, 6};
constexpr int COLUMN_POINTS[] = {0, 1, 2, 3, 2, 1, 0};
constexpr int DIRECTIONS[4][2] = {{0, 1}, {1, 0}, {1, 1}, {1, -1}};

struct Result {
    int value;
    int column;
};

static bool completes_line(const int grid[6][7], int row, int column, int mark) {
    for (auto [down, right] : DIRECTIONS) {
        int count = 1;
        for (int sign : {1, -1}) {
            int r = row + sign * down;
            int c = column + sign * right;
            while (0 <= r && r < 6 && 0 <= c && c < 7 && grid[r][c] == mark) {
                count += 1;
                r += sign * down;
                c += sign * right;
            }
        }
        if (count >= 4) return true;
    }
    return false;
}

static Result negamax(int grid[6][7], int mark, int depth, int alpha, int beta) {
    int best_column = -1;
    for (int column : COLUMN_ORDER) {
        if (grid[0][column] != 0) continue;
        int row = 5;
        while (grid[row][column] != 0) row -= 1;
        grid[row][column] = mark;
        int value = COLUMN_POINTS[column];
        if (completes_line(grid, row, column, mark)) {
            value = WIN * depth;
        } else if (depth > 1) {
            value -= negamax(grid, 3 - mark, depth - 1, value - beta, value - alpha).value;
        }
        grid[row][column] = 0;
        if (best_column < 0 || value > alpha) best_column = column;
        alpha = std::max(alpha, value);
        if (alpha >= beta) break;
    }
    if (best_column < 0) return {0, -1};  // The board is full.
    return {alpha, best_column};
}

extern "C" int search(int grid[6][7], int mark, int depth) {
    return negamax(grid, mark, depth, -100 * WIN, 100 * WIN).column;
}
