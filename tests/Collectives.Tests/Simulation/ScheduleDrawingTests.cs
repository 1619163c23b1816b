using System.Globalization;
using System.Xml.Linq;
using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Planning;
using Tutti.Planning.Simulation;

namespace Tutti.Collectives.Tests.Simulation;

public class ScheduleDrawingTests
{
    [Fact]
    public void A_trace_has_each_hop_of_a_chain_in_turn_and_ends_when_the_call_does()
    {
        SimulatedCall call = Call(Collective.Broadcast, "chain", RankLayout.Flat(3));

        (double time, List<Transfer> transfers) = call.Trace(Unit(3));

        Assert.Equal([new(0, 1, 0, 1, false), new(1, 2, 1, 2, false)], transfers);
        Assert.Equal(call.Time(Unit(3)), time);
    }

    [Fact]
    public void Every_message_is_an_arrow_that_shows_whether_it_is_reduced_and_leaves_its_group()
    {
        var layout = new RankLayout([0, 2, 1, 3], [0, 1, 0, 1]);

        XElement image = Draw(Call(Collective.AllReduce, "ring", layout));

        Dictionary<string, int> kinds = Arrows(image).CountBy(arrow => arrow.Attribute("class")!.Value).ToDictionary();
        Assert.Equal(new() { ["reduce near"] = 6, ["reduce far"] = 6, ["copy near"] = 6, ["copy far"] = 6 }, kinds);
        Assert.Equal(
            ["rank 0", "rank 2", "rank 1", "rank 3"], Texts(image).Where(text => text.Contains("rank ")));
    }

    [Fact]
    public void Arrows_advance_with_time()
    {
        XElement image = Draw(Call(Collective.Broadcast, "chain", RankLayout.Flat(4)));

        double[] starts = [.. Arrows(image).Select(arrow =>
            double.Parse(arrow.Attribute("d")!.Value[1..].Split(' ')[0], CultureInfo.InvariantCulture))];
        Assert.True(starts[1] > starts[0]);
        Assert.Equal(starts[1] - starts[0], starts[2] - starts[1], tolerance: 0.2);
    }

    [Fact]
    public void Countless_segments_are_drawn_longer_and_the_picture_says_so()
    {
        XElement image = Draw(Call(Collective.Broadcast, "chain", RankLayout.Flat(3), 1L << 30), segmentBytes: 1);

        Assert.Equal(128, Arrows(image).Count());
        Assert.Contains("2 messages in segments of 1 B, drawn and timed in segments of 16 MiB", Texts(image));
    }

    [Theory]
    [InlineData(1, 1.0)]
    [InlineData(4, 0.0)]
    [InlineData(4, double.Epsilon)]
    public void A_call_that_takes_no_time_is_still_a_valid_picture(int ranks, double alpha)
    {
        string svg = ScheduleDrawing.Svg(
            Call(Collective.AllReduce, "ring", RankLayout.Flat(ranks)), new OnePortModel(ranks, alpha, 0, 0), "ring");

        Assert.Contains("rank 0", Texts(XElement.Parse(svg)));
        Assert.DoesNotMatch("NaN|Infinity", svg);
    }

    [Fact]
    public void A_title_stays_text()
    {
        string svg = ScheduleDrawing.Svg(Call(Collective.Reduce, "linear", RankLayout.Flat(2)), Unit(2), "<b>&\0");

        Assert.Contains("<b>& ", Texts(XElement.Parse(svg)));
    }

    [Fact]
    public void Too_many_ranks_are_refused_with_the_limit()
    {
        SimulatedCall call = Call(Collective.Broadcast, "chain", RankLayout.Flat(ScheduleDrawing.MaxRanks + 1));

        Assert.Contains("room for 64 ranks", Assert.Throws<PlanningException>(() => Draw(call)).Message);
    }

    private static OnePortModel Unit(int ranks) => new(ranks, alpha: 1, beta: 0, gamma: 0);

    private static SimulatedCall Call(Collective collective, string algorithm, RankLayout layout, long bytes = 4096) =>
        new(
            new(Catalogue.Find(collective, algorithm)!),
            SimulatedCall.EvenShape(collective, layout.Order.Length, bytes),
            layout);

    private static XElement Draw(SimulatedCall call, long segmentBytes = long.MaxValue) =>
        XElement.Parse(ScheduleDrawing.Svg(call, Unit(call.Layout.Order.Length), "a call", segmentBytes));

    private static IEnumerable<XElement> Arrows(XElement image) =>
        image.Elements(image.Name.Namespace + "g").Elements();

    private static IEnumerable<string> Texts(XElement image) =>
        image.Elements(image.Name.Namespace + "text").Select(text => text.Value);
}
