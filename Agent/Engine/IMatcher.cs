using Tutti.Agent.Transport.Frames;

namespace Tutti.Agent.Engine;

/// <summary>Finds the step that a frame is for, and queues the frames that come before their steps.</summary>
internal interface IMatcher
{
    /// <summary>Whether the frame must go through <see cref="Add"/>.</summary>
    bool IsUnexpected(in FrameHeader header);

    /// <summary>The step for an expected frame. If there is none, the communicator may fail.</summary>
    StepState? Find(in FrameHeader header);

    /// <summary>Delivers a message, now or once its step has started.</summary>
    void Add(in UnexpectedMessage message);

    /// <summary>Drops the messages that wait for a rank which has closed or failed.</summary>
    void DropUnexpected(int rank);
}
