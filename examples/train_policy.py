"""Train a policy on the quadruple tank, export it to ONNX, and set it beside the tuned PID and MPC.

    pip install 'loopwright[gym]' stable-baselines3 onnxscript
    python examples/train_policy.py [STEPS]

It writes agent.onnx and the folder agent_comparison, with its report.html.
"""

import sys
from pathlib import Path

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import loopwright as lw

EXAMPLES = Path(__file__).parent
# controller/agent.yaml lays out the observation and the action, for training and for scoring alike.
TASK = {"config_dir": EXAMPLES, "plant": "qtank", "scenario": "mixed"}
# The errors of the model that task=compare draws on this plant, except its lag, which would make each reset slow.
MISMATCH = {
    "scenario.input_gain": {"relative": 0.2},
    "scenario.input_dead_time": {"min": 0, "max": 3},
    "scenario.gain_within_bounds": True,
}
MOVE_WEIGHT = 0.2
TRAINING_SEED = 10**9  # of the first episodes. Later ones draw theirs from 2**32 up, and the comparison's are small.


def environment() -> gymnasium.Env:
    return gymnasium.make(
        "loopwright.gym:Plant-v0", **TASK, controller="agent", overrides=MISMATCH, move_weight=MOVE_WEIGHT
    )


def train(steps: int) -> PPO:
    """Only the reward is normalised. A wrapper that changed the observation would have to be exported too."""
    torch.set_num_threads(1)
    copies = VecNormalize(make_vec_env(environment, n_envs=16, seed=TRAINING_SEED), norm_obs=False, gamma=0.95)
    learner = PPO(
        "MlpPolicy",
        copies,
        learning_rate=lambda remaining: 1e-3 * remaining,
        n_steps=240,
        batch_size=480,
        n_epochs=5,
        gamma=0.95,
        gae_lambda=0.9,
        policy_kwargs={"log_std_init": -1.5},
        seed=TRAINING_SEED,
        verbose=1,
    )
    return learner.learn(steps, log_interval=10)


def export(learner: PPO, file: Path) -> None:
    """The mean of the action, without the noise with which the learner explores."""
    actor = torch.nn.Sequential(learner.policy.mlp_extractor.policy_net, learner.policy.action_net).eval()
    torch.onnx.export(actor, (torch.zeros(1, *learner.observation_space.shape),), file, external_data=False)


def compare(file: Path) -> lw.CompareResult:
    """PID and MPC are tuned for the policy's input activity. All are scored on seeds that none has seen."""
    policy = {"controller.file": file}
    probes = lw.sweep(MISMATCH, policy, **TASK, controller="agent", seed=range(TRAINING_SEED, TRAINING_SEED + 10))
    activity = 1.2 * probes.summary["NISdU"].mean()  # with room for the policy's own on other seeds
    controllers = ["pid", "lmpc", "agent"]
    return lw.compare(policy, **TASK, controller=controllers, tune={"activity": activity}, folder="agent_comparison")


if __name__ == "__main__":
    export(train(int(sys.argv[1]) if sys.argv[1:] else 300_000), Path("agent.onnx"))
    print(compare(Path("agent.onnx")))
