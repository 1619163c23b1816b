using System.Globalization;

namespace Tutti.Planning.Simulation;

/// <summary>Draws a simulated call: ranks are rows, in the layout's order, and messages are arrows over time.</summary>
internal sealed class ScheduleDrawing
{
    public const int MaxRanks = 64;
    public const int MaxMessages = 10_000;

    /// <summary>Segments are merged in the drawing until there are no more arrows than this.</summary>
    private const int LegibleArrows = 160;
    private const int ThinArrowsFrom = 600;

    private const int Width = 960;
    private const int Left = 76;
    private const int Right = Width - 32;
    private const int Top = 60;

    private readonly SvgCanvas canvas = new();
    private readonly RankLayout layout;
    private readonly double duration;
    private readonly bool inSeconds;
    private readonly int rowHeight;
    private readonly int bottom;

    private ScheduleDrawing(RankLayout layout, double duration, bool inSeconds)
    {
        (this.layout, this.duration, this.inSeconds) = (layout, duration, inSeconds);
        rowHeight = Math.Clamp(360 / layout.Order.Length, 16, 56);
        bottom = Top + (rowHeight * layout.Order.Length);
    }

    /// <summary>Draws an SVG image that suits light and dark viewers alike.</summary>
    /// <param name="call">The call to draw.</param>
    /// <param name="model">The costs. Times have a unit only under a <see cref="LinkModel"/>.</param>
    /// <param name="title">The heading, such as "allreduce of 1 MiB by ring".</param>
    /// <param name="segmentBytes">Long messages travel in pieces of this size.</param>
    /// <param name="rankNumbers">The numbers to show, if the ranks are a sample of a larger communicator's.</param>
    /// <exception cref="PlanningException">The call has too many ranks or messages.</exception>
    public static string Svg(
        SimulatedCall call, CostModel model, string title,
        long segmentBytes = long.MaxValue, IReadOnlyList<int>? rankNumbers = null)
    {
        if (call.Layout.Order.Length > MaxRanks || call.Messages > MaxMessages)
        {
            throw new PlanningException(
                $"A picture has room for {MaxRanks} ranks and {MaxMessages:N0} messages, and this call has " +
                $"{call.Layout.Order.Length} and {call.Messages:N0}. Use fewer ranks or bytes.");
        }

        // Copies within a rank are simulated in segments too, however few messages there are.
        long drawnBytes = segmentBytes;
        while (call.Segments(drawnBytes) > Math.Max(call.Messages, LegibleArrows)
            || call.LongestStep / drawnBytes > MaxMessages)
        {
            drawnBytes *= 2;
        }

        (double duration, List<Transfer> transfers) = call.Trace(model, drawnBytes);

        var drawing = new ScheduleDrawing(call.Layout, duration, inSeconds: model is LinkModel);
        drawing.DrawHeading(title, Describe(call, segmentBytes, drawnBytes));
        drawing.DrawRows(rankNumbers);
        drawing.DrawTimeAxis();
        drawing.DrawTransfers(transfers);
        drawing.DrawLegend();
        return drawing.canvas.ToSvg(title, Width, drawing.bottom + 60);
    }

    private bool HasGroups => layout.Groups.Distinct().Skip(1).Any();

    private static string Describe(SimulatedCall call, long segmentBytes, long drawnBytes)
    {
        bool IsCutBy(long bytes) => call.Segments(bytes) > call.Messages;
        string messages = call.Messages == 1 ? "1 message" : $"{call.Messages:N0} messages";
        string segments = IsCutBy(segmentBytes) ? $" in segments of {Quantity.FormatSize(segmentBytes)}" : "";
        string simplification = drawnBytes == segmentBytes || segments == "" ? ""
            : IsCutBy(drawnBytes) ? $", drawn and timed in segments of {Quantity.FormatSize(drawnBytes)}"
            : ", drawn and timed whole";
        return messages + segments + simplification;
    }

    private void DrawHeading(string title, string description)
    {
        canvas.Text("title", 16, 24, title);
        canvas.Text("", 16, 43, description);
        canvas.Text("title end", Right, 24, FormatTime(duration));
    }

    private void DrawRows(IReadOnlyList<int>? rankNumbers)
    {
        bool isShaded = false;
        foreach ((int row, int rank) in layout.Order.Index())
        {
            isShaded ^= row == 0 ? HasGroups : layout.Groups[rank] != layout.Groups[layout.Order[row - 1]];
            if (isShaded)
                canvas.Box("band", 8, Top + (row * rowHeight), Width - 16, rowHeight);
            canvas.Line("rule", Left, YOf(rank), Right, YOf(rank));
            canvas.Text("end", Left - 10, YOf(rank) + 4, $"rank {rankNumbers?[rank] ?? rank}");
        }
    }

    private void DrawTimeAxis()
    {
        if (!double.IsNormal(duration))
            return;

        // Picks the least step of 1, 2 or 5 times a power of ten that makes at most eight intervals.
        double power = Math.Pow(10, Math.Floor(Math.Log10(duration / 8)));
        double step = power * Array.Find([1, 2, 5, 10], factor => 8.001 * power * factor >= duration);
        for (int tick = 0; tick <= duration / step; tick++)
        {
            canvas.Line("rule near", XOf(tick * step), Top, XOf(tick * step), bottom + 4);
            canvas.Text("middle", XOf(tick * step), bottom + 18, tick == 0 ? "0" : FormatTime(tick * step));
        }
    }

    private void DrawTransfers(List<Transfer> transfers)
    {
        bool hasGroups = HasGroups;
        canvas.Group(transfers.Count > ThinArrowsFrom ? "transfers crowd" : "transfers", () =>
        {
            foreach ((int from, int to, double departure, double arrival, bool isReduced) in transfers)
            {
                string reach = !hasGroups ? "" : layout.Groups[from] == layout.Groups[to] ? " near" : " far";
                canvas.Arrow((isReduced ? "reduce" : "copy") + reach, XOf(departure), YOf(from), XOf(arrival), YOf(to));
            }
        });
    }

    private void DrawLegend()
    {
        int y = bottom + 42;
        canvas.Arrow("reduce", Left, y, Left + 26, y);
        canvas.Text("", Left + 34, y + 4, "reduced on arrival");
        canvas.Arrow("copy", Left + 170, y, Left + 196, y);
        canvas.Text("", Left + 204, y + 4, "stored");
        if (HasGroups)
            canvas.Text("end", Right, y + 4, "Bands are groups of close ranks. Strong arrows cross between them.");
    }

    private double XOf(double time) => Left + (double.IsNormal(duration) ? time / duration * (Right - Left) : 0);

    private double YOf(int rank) => Top + ((layout.Order.IndexOf(rank) + 0.5) * rowHeight);

    private string FormatTime(double time) =>
        inSeconds ? Quantity.FormatDuration(time) : time.ToString("G6", CultureInfo.InvariantCulture);
}
