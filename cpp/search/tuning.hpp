// The numbers that this search shares with the one in Python, whose _search/tuning.py and
// _bounds/tuning.py give their reasons. capi/tests/against_python.py holds each to its namesake.
#pragma once

namespace symlo::search {

constexpr double kFineGradient = 1e-13, kCoarseGradient = 1e-5;
constexpr double kLeastOverlap = 1e-140;
constexpr int kMostSteps = 300;
constexpr unsigned kMemory = 10;
constexpr double kSufficientGain = 1e-4, kSufficientFlattening = 0.9, kNoise = 1e-10;
constexpr double kMostCurvature = 100, kScales[] = {0.2, 20};
constexpr double kStepFactor = 3, kShortestStep = 1e-12, kLongestStep = 1e6;
constexpr double kRoundingGradient = 1e-11, kStuckGradient = 1e-7;
constexpr int kRoundingPatience = 4, kStuckPatience = 40;

constexpr double kConvergedResidual = 1e-10, kEqualValue = 1e-12, kSameValue = 1e-6;
constexpr double kProofGap = 1e-8, kRelativeProofGap = 1e-6, kGoal = 0.9;
constexpr int kMostCovered = 1000;

}  // namespace symlo::search
