using System.Numerics;
using Tutti.Cli.Shell;
using Tutti.Collectives.Protocols;

namespace Tutti.Cli.Simulation.Protocols;

/// <summary>A cost model in whole steps, and how long a step is in the user's unit of time.</summary>
internal sealed record StepClock(string ModelName, LogP Model, double Step)
{
    private const long MaxSteps = 100_000;

    /// <summary>A message takes one step, in which a rank can send one and receive one.</summary>
    public static StepClock OnePort(double messageTime) => new("one-port", new LogP(1, 0, 1), messageTime);

    /// <summary>Whole numbers count steps. For other times, the step is their greatest common divisor.</summary>
    public static StepClock Of(double latency, double overhead, double gap)
    {
        if (Math.Max(overhead, gap) == 0)
            throw CommandException.BadUsage("--logp: o or g must be above 0, or a rank could send without end.");

        double[] times = [latency, overhead, gap];
        double step = 1;
        if (!times.All(time => double.IsInteger(time) && time <= MaxSteps))
        {
            double grain = Math.Pow(10, Math.Floor(Math.Log10(times.Max())) - 4);
            step = grain * (double)times.Select(time => new BigInteger(Math.Round(time / grain)))
                .Aggregate(BigInteger.GreatestCommonDivisor);
        }

        long[] steps = Array.ConvertAll(times, time => (long)Math.Round(time / step));
        return new("logp", new LogP(steps[0], steps[1], Math.Max(steps[2], 1)), step);
    }

    public long Steps(double time) => time == 0 || time / Step < 1e12
        ? (long)Math.Ceiling(time == 0 ? 0 : (time / Step) - 1e-9)
        : throw new FormatException("That is over 10^12 steps of the model. Give a shorter time.");
}
