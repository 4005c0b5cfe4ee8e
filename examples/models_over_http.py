"""Choose among models and prompts behind an HTTP service, for the least money.

The service is a stand-in that this program starts. It is slow and sometimes answers 429, and a
model does not always give the same answer twice. To use a real one, change `ask`.
"""

import asyncio
import json
import math
import random
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from ocbas_optuna import Allocator, grid

MODELS = {"small": (-0.5, 0.001), "medium": (0.8, 0.004), "large": (1.1, 0.02)}  # skill, dollars
PROMPTS = {"plain": 0.0, "step by step": 0.7}
QUESTIONS = range(300)


class Service(ThreadingHTTPServer):
    """It turns away one request in five the first time that it comes, and charges for the rest."""

    request_queue_size = 256

    def __init__(self, seconds):
        super().__init__(("127.0.0.1", 0), Handler)
        self.seconds, self.seen, self.charges = seconds, set(), []

    def answer(self, body):
        request, rng = json.loads(body), random.Random(body)
        is_new = body not in self.seen
        self.seen.add(body)
        if rng.random() < 0.2 and is_new:
            return 429, {}
        time.sleep(rng.uniform(0.5, 1.5) * self.seconds)
        skill, price = MODELS[request["model"]]
        difficulty = random.Random(request["question"]).gauss(0, 1.5)
        chance = 1 / (1 + math.exp(difficulty - skill - PROMPTS[request["prompt"]]))
        self.charges.append(price)
        return 200, {"correct": rng.random() < chance, "dollars": price}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        status, reply = self.server.answer(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(reply).encode())

    def log_message(self, *_):
        pass


@contextmanager
def running_service(seconds=0.05):
    with Service(seconds) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        try:
            yield service
        finally:
            service.shutdown()


async def choose(allocator, service):
    address = f"http://127.0.0.1:{service.server_port}"
    async with httpx.AsyncClient(base_url=address, timeout=None, trust_env=False) as client:

        async def ask(design, question, seed):
            response = await client.post("/", json={**design, "question": question, "seed": seed})
            reply = response.raise_for_status().json()
            return reply["correct"], reply["dollars"]  # the duration is money

        return await allocator.run_async(
            ask, n_jobs=20, catch=httpx.HTTPError, retries=5, max_duration="1min"
        )


if __name__ == "__main__":
    allocator = Allocator(
        grid(model=MODELS.keys(), prompt=PROMPTS.keys()),
        budget=40,  # dollars
        instances=QUESTIONS,
        repeats=5,
        direction="maximize",
        confidence=0.95,
        tolerance=0.05,
        seed=1,
    )
    with running_service() as service:
        print(asyncio.run(choose(allocator, service)))
    print(f"The service charged {sum(service.charges):.2f} dollars.")
