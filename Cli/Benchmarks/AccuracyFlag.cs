using Tutti.Cli.Shell;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Protocols.Gossip;
using Tutti.Collectives.Text;
using Tutti.Runtime.Kernels;

namespace Tutti.Cli.Benchmarks;

/// <summary>Checks <c>--accuracy</c> against the other flags, before any process starts.</summary>
internal static class AccuracyFlag
{
    public static BenchOptions Apply(BenchOptions options, GivenText? accuracy, GivenText? algorithm)
    {
        bool isGossip = algorithm is not null && GossipAlgorithm.Find(algorithm.Text) is not null;
        if (accuracy is null)
            return isGossip ? throw algorithm!.Refuse("is approximate. Give --accuracy too.") : options;
        if (algorithm is not null && !isGossip)
            throw CommandException.BadUsage($"{algorithm.Source}: {GossipAlgorithm.Unknown(algorithm.Text)}");
        if (options.Workload.Kind != Collective.AllReduce
            || options.Reductions is not [Reduction.Sum or Reduction.Average]
            || options.Types is not [DataType.Float32 or DataType.Float64])
        {
            throw accuracy.Refuse("needs an allreduce with -o sum or avg, and -d float or double.");
        }

        double finest = options.Types[0] == DataType.Float32 ? 1e-7 : 1e-15;
        return accuracy.As(Quantity.ParseFraction) is var error && error >= finest && error < 1
            ? options with { Accuracy = error }
            : throw accuracy.Refuse($"is out of range for this type. Use {finest:0e0} to below 1.");
    }
}
