// Loads a world with libsdformat. Prints the centre and size of each collision box, or the errors.
#include <iomanip>
#include <iostream>

#include <sdf/Box.hh>
#include <sdf/Collision.hh>
#include <sdf/Geometry.hh>
#include <sdf/Link.hh>
#include <sdf/Model.hh>
#include <sdf/Root.hh>
#include <sdf/World.hh>

int main(int, char **argv) {
  sdf::Root root;
  const sdf::Errors errors = root.Load(argv[1]);
  for (const auto &error : errors) std::cerr << error << "\n";
  if (!errors.empty()) return 1;

  const sdf::World *world = root.WorldByIndex(0);
  for (uint64_t m = 0; m < world->ModelCount(); ++m) {
    const sdf::Model *model = world->ModelByIndex(m);
    const sdf::Link *link = model->LinkByIndex(0);
    for (uint64_t c = 0; c < link->CollisionCount(); ++c) {
      const sdf::Collision *collision = link->CollisionByIndex(c);
      if (const sdf::Box *box = collision->Geom()->BoxShape()) {
        const auto centre = (model->RawPose() * link->RawPose() * collision->RawPose()).Pos();
        std::cout << std::setprecision(12) << centre << " " << box->Size() << "\n";
      }
    }
  }
}
