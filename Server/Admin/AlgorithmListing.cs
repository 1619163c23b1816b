using Tutti.Collectives.Algorithms;
using Tutti.Collectives.Calls;
using Tutti.Server.Schedules;
using Tutti.V1;

namespace Tutti.Server.Admin;

/// <summary>The catalogue and the schedule files, as the admin API lists it.</summary>
internal static class AlgorithmListing
{
    public static ListAlgorithmsResponse All(ScheduleLibrary schedules) => new()
    {
        Algorithms =
        {
            Catalogue.All.Concat(schedules.All.Select(each => each.Packed.Itinerary.AsAlgorithm())).Select(Describe),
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
