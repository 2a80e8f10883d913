"""Gymnasium's RecordVideo. `make integrations` runs this on the oldest and the newest release."""

import gymnasium
import numpy as np
import pytest

import carshare_env  # noqa: F401

pytestmark = pytest.mark.slow


def test_the_video_holds_the_frames_of_the_episode(tmp_path):
    pytest.importorskip("moviepy")
    from imageio_ffmpeg import read_frames

    inner = gymnasium.make("CarShare/Day-v0", render_mode="rgb_array", episode_hours=3)
    env = gymnasium.wrappers.RecordVideo(inner, str(tmp_path / "videos"))
    env.reset(seed=0)
    drawn = [inner.render()]
    for _ in range(12):
        env.step(0.2)
        drawn.append(inner.render())
    env.close()

    (video,) = tmp_path.glob("videos/*.mp4")
    about, *stored = read_frames(str(video))
    assert (about["size"], about["fps"]) == ((640, 368), 12)
    # Encoding blurs a little, so each stored frame is matched with the nearest one drawn.
    flat = np.reshape(drawn, (13, -1)).astype(np.int16)
    nearest = [np.abs(flat - np.frombuffer(raw, np.uint8)).sum(axis=1).argmin() for raw in stored]
    assert nearest[:13] == list(range(13))
