namespace Tutti.Planning.Simulation;

/// <summary>A message, or one segment of it, on its way between two ranks in a simulation.</summary>
internal readonly record struct Transfer(int From, int To, double Departure, double Arrival, bool IsReduced);
