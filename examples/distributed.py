"""Several processes: torchrun --standalone --nproc-per-node=2 examples/distributed.py"""

import os

import digits
import torch
from torch import distributed, nn

import torchnorm as tn

gpu = torch.cuda.is_available()
device = torch.device("cuda", int(os.environ["LOCAL_RANK"])) if gpu else torch.device("cpu")
distributed.init_process_group("nccl" if gpu else "gloo")
rank, ranks = distributed.get_rank(), distributed.get_world_size()

torch.manual_seed(0)
x, y, test, truth = (part.to(device) for part in digits.load())
network = nn.Sequential(tn.MomentNorm(28), digits.cnn()).to(device)
model = nn.parallel.DistributedDataParallel(network)
optimizer = torch.optim.Adam(model.parameters(), 3e-3)
share = len(x) // ranks
for _ in range(3):
    digits.train_epoch(model, optimizer, x.split(share)[rank], y.split(share)[rank])

if rank == 0:
    print(f"test error with {ranks} ranks: {digits.error(network, test, truth):.1%}")
distributed.destroy_process_group()
