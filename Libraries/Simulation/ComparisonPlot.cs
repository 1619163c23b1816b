using Tutti.Planning.Simulation;

namespace Tutti.Simulation;

/// <summary>Plots each algorithm's time by size, as a multiple of the fastest's. The best get colours.</summary>
internal static class ComparisonPlot
{
    private const int Doublings = 4;
    private const int Width = 960;
    private const int Left = 56;
    private const int Right = Width - 250;
    private const int Top = 64;
    private const int Bottom = 384;

    public static bool IsFastest(double time, double? min) => time <= min * (1 + 1e-9);

    /// <summary>Each algorithm has a time for each size, or null. The sizes are spaced evenly.</summary>
    public static string Svg(string title, string[] sizes, (string Name, double?[] Times)[] rivals)
    {
        double X(int size) => Left + ((Right - Left) * (sizes.Length == 1 ? 0.5 : size / (sizes.Length - 1.0)));
        static double Y(double ratio) => Bottom - ((Bottom - Top) * Math.Min(Math.Log2(ratio) / Doublings, 1));

        var canvas = new SvgCanvas();
        canvas.Text("title", 16, 24, title);
        canvas.Text("", 16, 43, "Time as a multiple of the fastest algorithm's at that size; lower is better");
        for (int ratio = 1; ratio <= 1 << Doublings; ratio *= 2)
        {
            canvas.Line("rule near", Left, Y(ratio), Right, Y(ratio));
            canvas.Text("end", Left - 8, Y(ratio) + 4, ratio == 1 << Doublings ? $"≥ {ratio}×" : $"{ratio}×");
        }

        for (int size = 0; size < sizes.Length; size += (sizes.Length + 10) / 11)
            canvas.Text("middle", X(size), Bottom + 22, sizes[size]);

        double?[] min = [.. sizes.Select((_, size) => rivals.Min(rival => rival.Times[size]))];
        var curves = rivals
            .Select(rival => (rival.Name, Points: rival.Times.Index().Where(each => each.Item is not null)
                .Select(each => (
                    Size: each.Index,
                    Ratio: IsFastest(each.Item!.Value, min[each.Index]) ? 1 : each.Item.Value / min[each.Index]!.Value))
                .ToArray()))
            .Where(curve => curve.Points.Length > 0)
            .OrderBy(curve => curve.Points.Min(point => point.Ratio))
            .ThenBy(curve => curve.Points.Average(point => Math.Log(point.Ratio)))
            .ToArray();
        foreach ((int place, var curve) in curves.Index().Reverse())
        {
            string look = place < SvgCanvas.Hues ? $"bold hue{place}" : "";
            canvas.Curve(look, curve.Points.Select(point => (X(point.Size), Y(point.Ratio))));
            if (place > SvgCanvas.Hues)
                continue;
            int y = Top + 8 + (22 * place);
            canvas.Curve(look, [(Right + 30, y), (Right + 54, y)]);
            canvas.Text("", Right + 62, y + 4, place < SvgCanvas.Hues ? curve.Name : $"{curves.Length - place} more");
        }

        return canvas.ToSvg(title, Width, Bottom + 40);
    }
}
