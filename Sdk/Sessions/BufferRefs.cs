using Tutti.V1;

namespace Tutti.Sdk.Sessions;

/// <summary>Points a command at a buffer that the agent holds, whichever command it is.</summary>
internal static class BufferRefs
{
    /// <summary>False if the command has no such field.</summary>
    public static bool PlaceInput(this SessionRequest request, BufferRef place)
    {
        request.Call?.Input = place;
        request.Send?.Input = place;
        return request.Call is not null || request.Send is not null;
    }

    public static void PlaceOutput(this SessionRequest request, BufferRef place)
    {
        request.Call?.Output = place;
        request.Receive?.Output = place;
    }
}
