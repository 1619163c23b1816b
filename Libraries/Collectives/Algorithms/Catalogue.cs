using Tutti.Collectives.Algorithms.Flat;
using Tutti.Collectives.Algorithms.Grids;
using Tutti.Collectives.Algorithms.Irregular;
using Tutti.Collectives.Algorithms.Relayed;
using Tutti.Collectives.Algorithms.Rooted;
using Tutti.Collectives.Algorithms.Scans;
using Tutti.Collectives.Algorithms.Tiered;

namespace Tutti.Collectives.Algorithms;

/// <summary>Every algorithm that agents can run.</summary>
/// <remarks>
/// Each algorithm's header gives its cost for p ranks and n bytes in the whole vector, at α per message and β per
/// byte, where a rank sends one message and receives one at a time. Logarithms are to base 2.
/// </remarks>
internal static class Catalogue
{
    public static ImmutableArray<Algorithm> All { get; } =
    [
        .. new[]
        {
            Circulant.Entries,
            Ring.Entries,
            RecursiveDoubling.Entries,
            HalvingDoubling.Entries,
            KnomialTree.Entries,
            InOrderTree.Entries,
            Chain.Entries,
            ScatterAllGather.Entries,
            Linear.Entries,
            Direct.Entries,
            OneShot.Entries,
            Pairwise.Entries,
            Bruck.Entries,
            Dissemination.Entries,
            DoublingScan.Entries,
            ChainScan.Entries,
            TransposedScan.Entries,
            Hierarchical.Entries,
            HierarchicalLeader.Entries,
            HierarchicalPipeline.Entries,
            HierarchicalExchange.Entries,
            Nhr.Entries,
            BruckAllGather.Entries,
            NeighborExchange.Entries,
            HalvingVariants.Entries,
            PriorityHalving.Entries,
            Torus.Entries,
            Suara.Entries,
            GridExchange.Entries,
            CirculantBroadcast.Entries,
            BinaryTree.Entries,
            InOrderBinaryTree.Entries,
            DoubleBinaryTree.Entries,
            FractionalTree.Entries,
            Chains.Entries,
            LinearSync.Entries,
            ThroughRoot.Entries,
            ShiftingScan.Entries,
        }.SelectMany(entries => entries).SelectMany(WithIrregularForms).Concat(IrregularTrees.Entries)
            .Concat(RelayedGathers.Entries)
            .OrderBy(algorithm => algorithm.Collective),
    ];

    private static ILookup<Collective, Algorithm> ByCollective { get; } = All.ToLookup(each => each.Collective);

    public static IEnumerable<Algorithm> For(Collective collective) => ByCollective[collective];

    /// <summary>Finds an algorithm by its name or an alias, in any letter case.</summary>
    public static Algorithm? Find(Collective collective, string name) =>
        For(collective).FirstOrDefault(algorithm => algorithm.Name == name)
        ?? For(collective).FirstOrDefault(algorithm => algorithm.HasName(name));

    /// <summary>The error for a name that <see cref="Find"/> does not know.</summary>
    public static string Unknown(Collective collective, string name) =>
        AlgorithmRegistry.BuiltIn.Unknown(collective, name);

    /// <summary>Any algorithm takes uneven blocks, but no rank can relay an exchange whose counts it lacks.</summary>
    private static IEnumerable<Algorithm> WithIrregularForms(Algorithm regular) =>
        Enum.GetValues<Collective>()
            .Where(form => form.IsIrregular && form.Regular == regular.Collective)
            .Where(form => form.Regular != Collective.AllToAll || regular.ServesLocalCounts)
            .Select(form => regular with
            {
                Collective = form,
                Aliases = regular.Aliases.RemoveAll(alias =>
                    IrregularTrees.Entries.Any(own => own.Collective == form && own.HasName(alias))),
            })
            .Prepend(regular with { ServesLocalCounts = false });
}
