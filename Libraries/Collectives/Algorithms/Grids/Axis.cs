namespace Tutti.Collectives.Algorithms.Grids;

/// <summary>One dimension of a grid of ranks.</summary>
/// <param name="Length">The number of ranks in a line along this dimension.</param>
/// <param name="Stride">The difference between the numbers of two neighbours in such a line.</param>
internal readonly record struct Axis(int Length, int Stride)
{
    public const int MaxDimensions = 16;

    public static Parameter Dimensions { get; } =
        new("dimensions", "The most dimensions that the grid has.", 2, 1, MaxDimensions);

    public static Parameter Columns { get; } = new(
        "columns", "The ranks in a row, rounded up to a divisor of the rank count; 0 for the squarest grid.",
        0, 0, 1 << 20)
    {
        GrowsWithRanks = true,
    };

    public static Axis[] Of(Team team, Workspace work) =>
        Of(team.Size, work.ValueOf(Dimensions), work.ValueOf(Columns));

    /// <summary>The axes of a grid, rows first. A prime number of ranks is a single row.</summary>
    public static Axis[] Of(int ranks, int dimensions, int columns = 0)
    {
        List<Axis> axes = [];
        for (int stride = 1; stride < ranks; stride *= axes[^1].Length)
        {
            int rest = ranks / stride, left = dimensions - axes.Count;
            int length = axes.Count == 0 && columns > 0 && left > 1
                ? Math.Min(columns, rest)
                : (int)Math.Ceiling(Math.Pow(rest, 1.0 / left) - 1e-6);
            while (rest % length != 0)
                length++;
            axes.Add(new Axis(length, stride));
        }

        return [.. axes];
    }

    /// <summary>The row lengths that make a grid with several rows and columns, longest first.</summary>
    public static IEnumerable<int> ProperRows(int ranks) =>
        Enumerable.Range(2, Math.Max((ranks / 2) - 1, 0)).Where(length => ranks % length == 0).Reverse();

    public int CoordinateOf(int rank) => rank / Stride % Length;

    /// <summary>The ranks that differ from this one only along the axis.</summary>
    public Team LineThrough(Team team)
    {
        (int first, int stride) = (team.Rank - (CoordinateOf(team.Rank) * Stride), Stride);
        return team.Subteam([.. Enumerable.Range(0, Length).Select(place => first + (place * stride))])!;
    }
}
