namespace Tutti.Collectives.Calls;

/// <summary>An operation in which every rank takes part. The numbers are those of the wire contract.</summary>
internal enum Collective
{
    AllReduce = 1,
    Reduce,
    Broadcast,
    AllGather,
    ReduceScatter,
    AllToAll,
    Gather,
    Scatter,
    Barrier,
    Scan,
    ExScan,
    AllGatherV,
    GatherV,
    ScatterV,
    AllToAllV,
    ReduceScatterV,
    NeighborExchange,
}

internal static class CollectiveTraits
{
    extension(Collective collective)
    {
        /// <summary>The collective's name on the command line, in files and in messages.</summary>
        public string Name => collective switch
        {
            Collective.ReduceScatter => "reduce-scatter",
            Collective.ReduceScatterV => "reduce-scatterv",
            Collective.NeighborExchange => "neighbor-exchange",
            _ => collective.ToString().ToLowerInvariant(),
        };

        /// <summary>The collective that moves the same data when all blocks are equal.</summary>
        public Collective Regular => collective switch
        {
            Collective.AllGatherV => Collective.AllGather,
            Collective.GatherV => Collective.Gather,
            Collective.ScatterV => Collective.Scatter,
            Collective.ReduceScatterV => Collective.ReduceScatter,
            Collective.AllToAllV or Collective.NeighborExchange => Collective.AllToAll,
            _ => collective,
        };

        /// <summary>The classes of call that the collective has, the usual one first.</summary>
        public CallClass[] Classes => collective switch
        {
            Collective.AllToAllV or Collective.NeighborExchange => [CallClass.LocalCounts],
            Collective.GatherV or Collective.ScatterV => [CallClass.General, CallClass.LocalCounts],
            _ => collective.Reduces ? [CallClass.General, CallClass.Ordered] : [CallClass.General],
        };

        public bool IsIrregular => collective.Regular != collective;

        public bool HasRoot =>
            collective.Regular is Collective.Reduce or Collective.Broadcast or Collective.Gather or Collective.Scatter;

        public bool Reduces => collective.Regular
            is Collective.AllReduce or Collective.Reduce or Collective.ReduceScatter
            or Collective.Scan or Collective.ExScan;

        /// <summary>Whether the whole vector is one block for each rank.</summary>
        public bool HasBlocks => collective.Regular
            is Collective.AllGather or Collective.ReduceScatter or Collective.AllToAll
            or Collective.Gather or Collective.Scatter;
    }
}
