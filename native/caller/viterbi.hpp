// The likeliest path of a hidden Markov model. The function is pure.
#pragma once

#include "common/columns.hpp"

namespace siren {

// `emissions` are log likelihoods by step and state, and `transitions` log chances by the states
// before and after. The path comes from state 0 and returns there. Of equal ways, the lower wins.
inline std::vector<uint8_t> viterbi(Span<float> emissions, Span<double> transitions,
                                    size_t states) {
  require(states > 0 && states <= 256 && transitions.size() == states * states &&
              emissions.size() % states == 0,
          "the emissions and transitions are not of these states");
  const size_t steps = emissions.size() / states;
  std::vector<double> scores(states, -std::numeric_limits<double>::infinity());
  std::vector<double> next(states);
  scores[0] = 0;
  const auto best_before = [&](size_t state) {
    size_t best = 0;
    for (size_t from = 1; from < states; ++from) {
      const double way = scores[from] + transitions[from * states + state];
      if (way > scores[best] + transitions[best * states + state]) best = from;
    }
    return static_cast<uint8_t>(best);
  };

  std::vector<uint8_t> before(emissions.size());
  for (size_t step = 0; step < steps; ++step) {
    for (size_t state = 0; state < states; ++state) {
      const size_t cell = step * states + state;
      const size_t from = before[cell] = best_before(state);
      next[state] = scores[from] + transitions[from * states + state] + emissions[cell];
    }
    scores.swap(next);
  }

  std::vector<uint8_t> path(steps);
  uint8_t state = best_before(0);
  for (size_t step = steps; step-- > 0;) {
    path[step] = state;
    state = before[step * states + state];
  }
  return path;
}

}  // namespace siren
