using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Algorithms.Core;
using Tutti.Collectives.Calls;
using Tutti.Collectives.Plans;
using Tutti.Server.Model.Plans;
using Tutti.V1;

namespace Tutti.Server.Services.Admin;

/// <summary>
/// Lists the built-in algorithms, the schedule files and the aggregators' algorithms for the admin API.
/// </summary>
internal static class AlgorithmListing
{
    public static ListAlgorithmsResponse All(ScheduleLibrary schedules) => new()
    {
        Algorithms =
        {
            Catalogue.All.Concat(schedules.All.Select(each => each.Packed.Schedule.AsAlgorithm())).Select(Describe),
            from collective in Offloads.Served
            from offload in Offloads.All
            select new AlgorithmInfo { Collective = collective.Name, Name = offload.Name, Summary = offload.Summary },
        },
    };

    private static AlgorithmInfo Describe(Algorithm algorithm) => new()
    {
        Collective = algorithm.Collective.Name,
        Name = algorithm.Name,
        Summary = algorithm.Summary,
        Parameters =
        {
            algorithm.Parameters.Select(parameter => new ParameterInfo
            {
                Name = parameter.Name,
                Summary = parameter.Summary,
                DefaultValue = parameter.Default,
                Minimum = parameter.Minimum,
                Maximum = parameter.Maximum,
            }),
        },
    };
}
