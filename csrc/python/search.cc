#include <mutex>

#include "python/bindings.h"
#include "search/beam_search.h"
#include "search/boundaries.h"
#include "search/fst_layout.h"
#include "search/lattice_paths.h"
#include "search/word_lattice.h"

namespace kaldijud {
namespace search_bindings {

namespace py = pybind11;

// A checked graph, which keeps its arrays alive and stops writes to them.
class HeldGraph {
 public:
  HeldGraph(py::handle states, py::handle arcs, py::handle labels, py::handle loop_ids,
            py::handle finals, int num_pdfs)
      : view({hold<int32_t>(states), hold<int32_t>(arcs), hold<int32_t>(labels),
              hold<int32_t>(loop_ids), hold<float>(finals), num_pdfs}) {
    for (const py::object& array : held_) array.attr("setflags")(py::arg("write") = false);
  }

 private:
  template <class T>
  Array<T> hold(py::handle array) {
    require(py::isinstance<py::array_t<T, py::array::c_style>>(array) &&
                array.attr("flags").attr("aligned").cast<bool>(),
            "the graph's arrays must be contiguous and of their own types");
    held_.push_back(py::reinterpret_borrow<py::object>(array));
    return array.cast<Array<T>>();
  }

  std::vector<py::object> held_;

 public:
  const SearchGraph view;
};

// Runs without the GIL, so threads that share a search have to take turns.
class LockedSearch {
 public:
  LockedSearch(const HeldGraph& graph, float scale, float beam, int max_active, int min_active,
               float lattice_beam, const Ints& successors)
      : search_(graph.view, {scale, beam, max_active, min_active, lattice_beam}, successors) {}

  template <class Method, class... Arguments>
  auto call(Method method, const Arguments&... arguments) {
    const py::gil_scoped_release released;
    const std::lock_guard lock(mutex_);
    return (search_.*method)(arguments...);
  }

 private:
  BeamSearch search_;
  std::mutex mutex_;
};

py::tuple to_tuple(const Segment& segment) {
  return py::make_tuple(Ints::copy_of(segment.transition_ids), Ints::copy_of(segment.words),
                        Ints::copy_of(segment.word_frames));
}

py::tuple arrange(int start, const Floats& finals, const Ints& arc_counts, const Ints& arcs,
                  const Ints& pdfs, int num_pdfs) {
  const GraphArrays graph = arrange_graph(start, finals, arc_counts, arcs, pdfs, num_pdfs);
  return py::make_tuple(graph.states, graph.arcs, graph.labels, graph.loop_ids, graph.finals,
                        graph.num_pdfs);
}

py::object best(LockedSearch& search, bool is_finished) {
  const auto path = search.call(&BeamSearch::best, is_finished);
  if (!path) return py::none();
  return py::make_tuple(to_tuple(path->segment), path->cost, path->graph_cost, path->is_final);
}

py::tuple to_tuple(const LatticeArrays& links) {
  return py::make_tuple(links.sources, links.targets, links.transition_ids, links.words,
                        links.graph_costs, links.log_likelihoods, links.offsets);
}

py::object lattice(LockedSearch& search, bool is_finished) {
  const auto found = search.call(&BeamSearch::lattice, is_finished);
  if (!found) return py::none();
  return py::make_tuple(to_tuple(found->first), found->second);
}

py::object take_settled_lattice(LockedSearch& search) {
  const auto found = search.call(&BeamSearch::take_settled_lattice);
  if (!found) return py::none();
  return to_tuple(*found);
}

// The classes are local, since the builds for several instruction sets can be loaded together.
static const Bindings search([](py::module_& module) {
  KALDIJUD_KERNEL(count_vector_fst_arcs);
  KALDIJUD_KERNEL(boundary_posteriors);
  KALDIJUD_KERNEL(cheapest_links);
  KALDIJUD_KERNEL(link_posteriors);
  KALDIJUD_KERNEL(link_excesses);
  KALDIJUD_KERNEL(determinise_words);
  KALDIJUD_KERNEL(best_alignment_links);
  KALDIJUD_KERNEL(word_posteriors);
  module.def("arrange_graph", &arrange);
  py::class_<HeldGraph>(module, "SearchGraph", py::module_local())
      .def(py::init<py::handle, py::handle, py::handle, py::handle, py::handle, int>())
      .def("pdf_successors", [](const HeldGraph& graph) { return pdf_successors(graph.view); });
  py::class_<LockedSearch>(module, "BeamSearch", py::module_local())
      .def(py::init<const HeldGraph&, float, float, int, int, float, const Ints&>(),
           py::keep_alive<1, 2>())
      .def("begin", [](LockedSearch& s) { s.call(&BeamSearch::begin); })
      .def("advance",
           [](LockedSearch& s, const Floats& block) { s.call(&BeamSearch::advance, block); })
      .def("best", &best)
      .def("take_settled",
           [](LockedSearch& s, std::optional<int> max_lag) {
             return to_tuple(s.call(&BeamSearch::take_settled, max_lag));
           })
      .def("lattice", &lattice)
      .def("take_settled_lattice", &take_settled_lattice)
      .def("num_frames", [](LockedSearch& s) { return s.call(&BeamSearch::num_frames); });
});

}  // namespace search_bindings
}  // namespace kaldijud
